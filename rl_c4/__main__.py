from rl_c4.cli.main import main

main()
