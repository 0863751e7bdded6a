# Other projects' messages that we read or write, as field lists: group, package, message.
# Bags need them: up to Humble, sqlite3 bags embed no definitions, and ours embed theirs.
# devenv/build.py builds the first three groups for the venv, since PyPI lacks them. A robot has the
# real packages, and both talk to each other, since a type's identity is its fields.

demo:
  tf2_msgs:
    TFMessage: ["geometry_msgs/TransformStamped[] transforms"]
  vision_msgs:  # version 4. Galactic's names differ, but its bytes are the same
    Point2D: [float64 x, float64 y]
    Pose2D: [Point2D position, float64 theta]
    BoundingBox2D: [Pose2D center, float64 size_x, float64 size_y]
    BoundingBox3D: [geometry_msgs/Pose center, geometry_msgs/Vector3 size]
    ObjectHypothesis: [string class_id, float64 score]
    ObjectHypothesisWithPose: [ObjectHypothesis hypothesis, geometry_msgs/PoseWithCovariance pose]
    Detection2D:
      [std_msgs/Header header, "ObjectHypothesisWithPose[] results", BoundingBox2D bbox, string id]
    Detection3D:
      [std_msgs/Header header, "ObjectHypothesisWithPose[] results", BoundingBox3D bbox, string id]
    Detection2DArray: [std_msgs/Header header, "Detection2D[] detections"]
    Detection3DArray: [std_msgs/Header header, "Detection3D[] detections"]
  audio_common_msgs:  # ros-drivers/audio_common
    AudioData: ["uint8[] data"]
    AudioDataStamped: [std_msgs/Header header, AudioData audio]
    AudioInfo:
      [uint8 channels, uint32 sample_rate, string sample_format, uint32 bitrate,
       string coding_format]

test:
  audio_utils_msgs:
    AudioFrame: &audio_frame
      [std_msgs/Header header, string format, uint32 channel_count, uint32 sampling_frequency,
       uint32 frame_sample_count, "uint8[] data"]
  foxglove_msgs:
    RawAudio:
      [builtin_interfaces/Time timestamp, "uint8[] data", string format, uint32 sample_rate,
       uint32 number_of_channels]
  yolo_msgs:
    Point2D: [float64 x, float64 y]
    Vector2: [float64 x, float64 y]
    Pose2D: [Point2D position, float64 theta]
    BoundingBox2D: [Pose2D center, Vector2 size]
    BoundingBox3D: [geometry_msgs/Pose center, geometry_msgs/Vector3 size, string frame_id]
    Mask: [int32 height, int32 width, "Point2D[] data"]
    KeyPoint2D: [int32 id, Point2D point, float64 score]
    KeyPoint3D: [int32 id, geometry_msgs/Point point, float64 score]
    KeyPoint2DArray: ["KeyPoint2D[] data"]
    KeyPoint3DArray: ["KeyPoint3D[] data", string frame_id]
    Detection:
      [int32 class_id, string class_name, float64 score, string id, BoundingBox2D bbox,
       BoundingBox3D bbox3d, Mask mask, KeyPoint2DArray keypoints, KeyPoint3DArray keypoints3d]
    DetectionArray: [std_msgs/Header header, "Detection[] detections"]
  autoware_perception_msgs:
    ObjectClassification: [uint8 label, float32 probability]
    Shape: [uint8 type, geometry_msgs/Polygon footprint, geometry_msgs/Vector3 dimensions]
    DetectedObjectKinematics:
      [geometry_msgs/PoseWithCovariance pose_with_covariance, bool has_position_covariance,
       uint8 orientation_availability, geometry_msgs/TwistWithCovariance twist_with_covariance,
       bool has_twist, bool has_twist_covariance]
    DetectedObject:
      [float32 existence_probability, "ObjectClassification[] classification",
       DetectedObjectKinematics kinematics, Shape shape]
    DetectedObjects: [std_msgs/Header header, "DetectedObject[] objects"]
    TrackedObjectKinematics:
      [geometry_msgs/PoseWithCovariance pose_with_covariance,
       geometry_msgs/TwistWithCovariance twist_with_covariance,
       geometry_msgs/AccelWithCovariance acceleration_with_covariance,
       uint8 orientation_availability, bool is_stationary]
    TrackedObject:
      [unique_identifier_msgs/UUID object_id, float32 existence_probability,
       "ObjectClassification[] classification", TrackedObjectKinematics kinematics, Shape shape]
    TrackedObjects: [std_msgs/Header header, "TrackedObject[] objects"]

# Two projects use this package's name, so the second gets a prefix of its own, .venv/overlay.
overlay:
  audio_common_msgs:  # mgonzs13/audio_common
    AudioData:
      ["float32[] float32_data", "int32[] int32_data", "int16[] int16_data", "int8[] int8_data",
       "uint8[] uint8_data"]
    AudioInfo: [int32 format, int32 channels, int32 rate, int32 chunk]
    Audio: [AudioData audio_data, AudioInfo info]
    AudioStamped: [std_msgs/Header header, Audio audio]

# These are met only in bags.
ros1:
  audio_utils:
    AudioFrame: *audio_frame

foxy:
  vision_msgs:
    BoundingBox2D: [geometry_msgs/Pose2D center, float64 size_x, float64 size_y]
    ObjectHypothesisWithPose: [string id, float64 score, geometry_msgs/PoseWithCovariance pose]
    Detection2D:
      [std_msgs/Header header, "ObjectHypothesisWithPose[] results", BoundingBox2D bbox,
       sensor_msgs/Image source_img, bool is_tracking, string tracking_id]
    Detection2DArray: [std_msgs/Header header, "Detection2D[] detections"]
