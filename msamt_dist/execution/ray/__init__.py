"""Workers on Ray: starting or joining it, following its nodes, and a pool of actors. The loop imports none of it."""
