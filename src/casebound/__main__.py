from casebound.cli import main

main()
