<?xml version="1.0"?>
<opencv_storage>
<calibration_time>"Mon May  4 10:12:31 2026"</calibration_time>
<image_width>640</image_width>
<image_height>480</image_height>
<fisheye_model>0</fisheye_model>
<camera_matrix type_id="opencv-matrix">
  <rows>3</rows>
  <cols>3</cols>
  <dt>d</dt>
  <data>
    500.5 0. 320. 0. 501. 240. 0. 0. 1.</data></camera_matrix>
<distortion_coefficients type_id="opencv-matrix">
  <rows>5</rows>
  <cols>1</cols>
  <dt>d</dt>
  <data>
    -0.20000000000000001 0.10000000000000001 0.001 -0.002 0.</data></distortion_coefficients>
<avg_reprojection_error>0.25</avg_reprojection_error>
</opencv_storage>
