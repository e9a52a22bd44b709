from slg.cli import main

main()
