# The standard scene, for `cmfuot demo` and demo.launch.py. It says nothing of the sources.
/**:
  ros__parameters:
    array:
      geometry: demo_array.csv
    band: [2000.0, 6000.0]
    camera:
      box_spread: 0.0  # each loudspeaker sounds from the centre of its marker
    search:
      frame: map
      lower: [-1.2, -1.1, 1.0]
      upper: [1.2, 0.9, 1.7]
      step: 0.02
