from edu.cli import main

main()
