cam0:
  cam_overlaps: []
  camera_model: pinhole
  distortion_coeffs: [-0.2, 0.1, 0.001, -0.002]
  distortion_model: radtan
  intrinsics: [500.5, 501.0, 320.0, 240.0]
  resolution: [640, 480]
  rostopic: /camera/image_raw
