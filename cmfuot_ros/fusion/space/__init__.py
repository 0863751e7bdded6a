"""Where sources can be, as the array and the cameras see it."""
