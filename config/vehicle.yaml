# A starting point for a car or an outdoor robot: copy it, and change the array and the frames.
# Nothing in it is about motion: sirens, cars and walkers are followed with the default settings.
/**:
  ros__parameters:
    array:
      geometry: roof_array.csv      # yours; this one is 16 microphones, upright, 0.8 by 0.4 m
      frame: microphones

    band: [400.0, 5000.0]           # sirens and tyres; below it, wind drowns them

    detector:                       # not needed where the stack already publishes detections
      backend: yolo
      classes: [car, truck, bus, motorcycle, person]

    range:                          # heights (m); a point cloud or tracked objects do better
      sizes: [car=1.5, truck=2.6, bus=3.2, person=1.7]

    search:                         # ahead only, since a flat array hears its two sides alike
      frame: base_link              # with z = 0 on the road
      lower: [3.0, -60.0, 0.0]
      upper: [90.0, 60.0, 4.0]
      step: 0.25

    output:
      frame: odom                   # any frame that stands still, with the car's motion in TF
