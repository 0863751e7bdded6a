"""Each source's own sound, with the others, the echoes and the noise turned down."""
