# A scene of format 1, with each key that scene.yaml leaves out.
covariance: covariance.npz
snapshots: 50
array:
  geometry: mics.csv
  position: [0.0, 0.0, 0.0]
  orientation: [0.0, 0.0, 0.0, 1.0]
temperature: 20
search:
  lower: [1.0, -1.0, 0.0]
  upper: [3.0, 1.0, 1.5]
cameras:
  - name: front
    calibration: camera.yaml
    position: [0.0, 0.0, 0.75]
    look_at: [2.0, 0.0, 0.75]
    depth: depth.png
    detections:
      - box: [26.5, 13.5, 36.5, 33.5]
        label: person
        confidence: 0.75
  - name: phone
    position: [2.0, -2.0, 0.75]
    image: image.png
    references:
      - {pixel: [11.5, 13.5], point: [1.0, 0.5, 1.25]}
      - {pixel: [51.5, 13.5], point: [3.0, 0.5, 1.25]}
      - {pixel: [51.5, 33.5], point: [3.0, 0.5, 0.25]}
      - {pixel: [11.5, 33.5], point: [1.0, 0.5, 0.25]}
    detections:
      - pixel: [31.5, 23.5]
