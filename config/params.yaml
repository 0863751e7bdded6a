# A starting point for a robot: copy it, and change at least array.geometry and the frames.
# It serves the three nodes, `cmfuot replay` and `cmfuot check` alike. Paths are relative to this
# file. Lines that are commented out show examples; docs/reference.md lists every setting.
/**:
  ros__parameters:
    array:
      geometry: respeaker_usb       # a preset, or a file such as mics.csv with x, y, z in metres
      frame: microphones            # the TF frame that the geometry is given in
      # channels: [1, 2, 3, 4]      # each microphone's audio channel; a preset knows its own
      # sensitivity_dbfs: -26.0     # from the data sheet; levels are then in dB SPL

    input:
      source: topic                 # topic, device (a sound card) or file
      # device: ReSpeaker           # a part of the card's name
      # time_offset: -0.05          # added to the audio's stamps (s)

    band: [1000.0, 6000.0]          # Hz; where your sources are loud, and below half the sample rate
    # temperature: 20.0             # °C; sets the speed of sound

    window:
      duration: 0.5                 # s; longer is steadier, shorter follows motion better
      rate: 10.0                    # results a second

    detector:
      backend: aruco                # aruco, yolo, huggingface or pixels
      # classes: [person, car]      # the labels to keep

    camera:
      rectified: false              # true if the detections come from image_rect
      # calibration: camera.yaml    # in place of CameraInfo

    search:                         # where sources may be; keep it to one side of a flat array
      frame: base_link
      lower: [0.3, -3.0, 0.0]
      upper: [6.0, 3.0, 2.5]
      step: 0.05
      # exclude: [0.3, -0.3, 0.0, 0.6, 0.3, 0.4]  # the robot's own motors: low, then high corner
      # background: idle.wav        # a recording of the robot's own noise

    # A camera that sits on a small array gives no range. The depth topic does, and so do these.
    # range:
    #   sizes: [person=1.7]         # known heights (m)
    #   ground_height: 0.0          # objects stand on the ground, at this z of search.frame

    # output:
    #   frame: odom                 # on a robot that moves, track in a frame that stands still
