# The conversation scene, for the nodes and for `cmfuot replay`. It says nothing of who talks.
# For a ReSpeaker of your own, set array.frame and search.frame, choose detector.backend: yolo,
# leave out box_spread, and write sizes: [person=1.7] if the camera sees people's feet.
/**:
  ros__parameters:
    array:
      geometry: respeaker_usb
      frame: simulated_array
    detector:
      backend: aruco  # the simulated people wear markers as badges
    camera:
      box_spread: 2.0  # a mouth is above its badge
    range:  # a small board hears only directions
      sizes: [marker_0=0.15, marker_1=0.15, marker_2=0.15, marker_3=0.15]
    search:
      frame: map
      lower: [-3.0, -3.0, 0.0]  # a level board cannot tell below from above
      upper: [3.0, 3.0, 0.8]
