# A scene of the second release, which every later one must open. Do not edit this folder.
audio: mic_*.wav
video: clip.mp4
video_offset: 0.01
array: {geometry: ../format1/mics.csv}
search: {lower: [1.0, -1.0, 0.0], upper: [3.0, 1.0, 1.5], step: 0.05}
camera:
  calibration: ../format1/camera.yaml
  position: [0.0, 0.0, 0.75]
  look_at: [2.0, 0.0, 0.75]
detections: [[31.5, 23.5]]
