# The street scene, for the nodes and for `cmfuot replay`. For a vehicle of your own, start from
# vehicle.yaml.
/**:
  ros__parameters:
    array:
      geometry: roof_array.csv
      frame: simulated_array
    band: [400.0, 5000.0]
    detector:
      backend: aruco  # the simulated vehicles bear markers
    camera:
      box_spread: 2.0  # a vehicle is larger than its marker
    range:
      sizes: [marker_0=1.82, marker_1=1.05, marker_2=1.05, marker_3=1.05]
    search:
      frame: map  # the array's, 1.9 m over the road
      lower: [3.0, -60.0, -1.9]
      upper: [90.0, 60.0, 2.1]
      step: 0.25
