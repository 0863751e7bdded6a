header:
  stamp:
    sec: 1750000000
    nanosec: 5000000
  frame_id: camera
height: 480
width: 640
distortion_model: plumb_bob
d:
- -0.2
- 0.1
- 0.001
- -0.002
- 0.0
k:
- 500.5
- 0.0
- 320.0
- 0.0
- 501.0
- 240.0
- 0.0
- 0.0
- 1.0
r:
- 1.0
- 0.0
- 0.0
- 0.0
- 1.0
- 0.0
- 0.0
- 0.0
- 1.0
p:
- 500.5
- 0.0
- 320.0
- 0.0
- 0.0
- 501.0
- 240.0
- 0.0
- 0.0
- 0.0
- 1.0
- 0.0
binning_x: 0
binning_y: 0
roi:
  x_offset: 0
  y_offset: 0
  height: 0
  width: 0
  do_rectify: false
---
