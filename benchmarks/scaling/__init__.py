"""What more workers buy. docs/performance.md gives the method and the figures."""
