from pwv.cli.main import main

main()
