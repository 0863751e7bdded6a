# A scene of format 1, which every later release must open. Do not edit this folder.
audio: sound.wav
array: {geometry: mics.csv}
band: [2000, 6000]
search: {lower: [1.0, -1.0, 0.0], upper: [3.0, 1.0, 1.5], step: 0.05}
camera:
  calibration: camera.yaml
  position: [0.0, 0.0, 0.75]
  orientation: [-0.5, 0.5, -0.5, 0.5]
detections: [[31.5, 23.5], [12, 30]]
