arrays:
  - {name: left, audio: left.wav, geometry: respeaker_usb, position: [0, 1, 0.2]}
  - name: right
    audio: right.wav
    geometry: respeaker_usb
    position: [0, -1, 0.2]
    orientation: [0, 0, 0.6, 0.8]
    time_offset: 0.01
search: {lower: [0.5, -2.5, 0.2], upper: [4.5, 2.5, 2], step: 0.05}
