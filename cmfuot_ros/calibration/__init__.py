"""What the sound itself says of the array: which fault of the rig explains a poor fit."""
