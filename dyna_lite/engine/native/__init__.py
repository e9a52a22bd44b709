"""The back end that compiles a plan to machine code, through LLVM, over memory that numpy owns."""
