from rcpd_streams.cli import main

main()
