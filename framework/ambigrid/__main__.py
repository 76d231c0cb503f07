from ambigrid.cli import main

main()
