# A parameter file of format 1, which every later release must open.
/**:
  ros__parameters:
    use_sim_time: true
    band: [2000.0, 6000.0]
    speed_of_sound: 344
    array:
      geometry: mics.csv
      frame: array_link
      channels: [1, 2, 3, 4]
      gains_db: [0.0, 0.5, -1.5, 0.0]
    search:
      frame: base_link
      lower: [1.0, -1.0, 0.0]
      upper: [3.0, 1.0, 1.5]
      step: 0.05
    range:
      sizes: [person=1.7]
    output:
      frame: odom
/cmfuot/detector:
  ros__parameters:
    detector.backend: yolo
    detector.classes: [person, dog]
