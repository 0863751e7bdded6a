%YAML:1.0
---
calibration_time: "Mon May  4 10:12:31 2026"
image_width: 640
image_height: 480
fisheye_model: 0
camera_matrix: !!opencv-matrix
   rows: 3
   cols: 3
   dt: d
   data: [ 500.5, 0., 320., 0., 501., 240., 0., 0., 1. ]
distortion_coefficients: !!opencv-matrix
   rows: 5
   cols: 1
   dt: d
   data: [ -0.20000000000000001, 0.10000000000000001, 0.001, -0.002, 0. ]
avg_reprojection_error: 0.25
