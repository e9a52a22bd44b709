"""The back end that runs any plan, on any values, without compiling."""
