from stackchain.cli import main

main()
