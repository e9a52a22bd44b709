from dyna_lite.cli import main

main()
