# The simulated walk, for `cmfuot calibrate` and `cmfuot replay`.
/**:
  ros__parameters:
    array:
      geometry: uma16
      frame: simulated_array
    range:
      sizes: [marker_0=0.15]  # the side of its black square
    search:
      frame: map
      lower: [0.5, -2.5, -1.0]
      upper: [4.0, 2.5, 1.0]
