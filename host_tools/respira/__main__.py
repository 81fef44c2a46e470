from respira.cli import main

main()
