from msamt_dist.cli import main

main()
