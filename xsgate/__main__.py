from xsgate.gateway.cli import main

main()
