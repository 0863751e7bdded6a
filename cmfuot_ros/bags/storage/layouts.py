"""Field lists of the messages that we read or write and that core ROS 2 lacks.

Bags need them: up to Humble, sqlite3 bags embed no definitions, and ours embed theirs.
"""

_HEADER = "std_msgs/Header header"
_AUDIO_FRAME = (
    f"{_HEADER}; string format; uint32 channel_count; uint32 sampling_frequency; "
    "uint32 frame_sample_count; uint8[] data"
)

_AUDIO = {
    # ros-drivers/audio_common
    "audio_common_msgs/AudioData": "uint8[] data",
    "audio_common_msgs/AudioDataStamped": f"{_HEADER}; AudioData audio",
    "audio_common_msgs/AudioInfo": (
        "uint8 channels; uint32 sample_rate; string sample_format; uint32 bitrate; "
        "string coding_format"
    ),
    "audio_utils/AudioFrame": _AUDIO_FRAME,
    "audio_utils_msgs/AudioFrame": _AUDIO_FRAME,
    "foxglove_msgs/RawAudio": (
        "builtin_interfaces/Time timestamp; uint8[] data; string format; uint32 sample_rate; "
        "uint32 number_of_channels"
    ),
}

# mgonzs13/audio_common, which gives the same names other fields
_TYPED_AUDIO = {
    "audio_common_msgs/AudioStamped": f"{_HEADER}; Audio audio",
    "audio_common_msgs/Audio": "AudioData audio_data; AudioInfo info",
    "audio_common_msgs/AudioData": (
        "float32[] float32_data; int32[] int32_data; int16[] int16_data; int8[] int8_data; "
        "uint8[] uint8_data"
    ),
    "audio_common_msgs/AudioInfo": "int32 format; int32 channels; int32 rate; int32 chunk",
}

# Version 4. Galactic's names differ, but its bytes are the same.
_VISION = {
    "vision_msgs/Detection2DArray": f"{_HEADER}; Detection2D[] detections",
    "vision_msgs/Detection3DArray": f"{_HEADER}; Detection3D[] detections",
    "vision_msgs/Detection2D": (
        f"{_HEADER}; ObjectHypothesisWithPose[] results; BoundingBox2D bbox; string id"
    ),
    "vision_msgs/Detection3D": (
        f"{_HEADER}; ObjectHypothesisWithPose[] results; BoundingBox3D bbox; string id"
    ),
    "vision_msgs/ObjectHypothesisWithPose": (
        "ObjectHypothesis hypothesis; geometry_msgs/PoseWithCovariance pose"
    ),
    "vision_msgs/ObjectHypothesis": "string class_id; float64 score",
    "vision_msgs/BoundingBox2D": "Pose2D center; float64 size_x; float64 size_y",
    "vision_msgs/BoundingBox3D": "geometry_msgs/Pose center; geometry_msgs/Vector3 size",
    "vision_msgs/Pose2D": "Point2D position; float64 theta",
    "vision_msgs/Point2D": "float64 x; float64 y",
}

_FOXY_VISION = {
    "vision_msgs/Detection2DArray": _VISION["vision_msgs/Detection2DArray"],
    "vision_msgs/Detection2D": (
        f"{_HEADER}; ObjectHypothesisWithPose[] results; BoundingBox2D bbox; "
        "sensor_msgs/Image source_img; bool is_tracking; string tracking_id"
    ),
    "vision_msgs/ObjectHypothesisWithPose": (
        "string id; float64 score; geometry_msgs/PoseWithCovariance pose"
    ),
    "vision_msgs/BoundingBox2D": "geometry_msgs/Pose2D center; float64 size_x; float64 size_y",
}

_YOLO = {
    "yolo_msgs/DetectionArray": f"{_HEADER}; Detection[] detections",
    "yolo_msgs/Detection": (
        "int32 class_id; string class_name; float64 score; string id; BoundingBox2D bbox; "
        "BoundingBox3D bbox3d; Mask mask; KeyPoint2DArray keypoints; KeyPoint3DArray keypoints3d"
    ),
    "yolo_msgs/BoundingBox2D": "Pose2D center; Vector2 size",
    "yolo_msgs/BoundingBox3D": (
        "geometry_msgs/Pose center; geometry_msgs/Vector3 size; string frame_id"
    ),
    "yolo_msgs/Mask": "int32 height; int32 width; Point2D[] data",
    "yolo_msgs/KeyPoint2DArray": "KeyPoint2D[] data",
    "yolo_msgs/KeyPoint2D": "int32 id; Point2D point; float64 score",
    "yolo_msgs/KeyPoint3DArray": "KeyPoint3D[] data; string frame_id",
    "yolo_msgs/KeyPoint3D": "int32 id; geometry_msgs/Point point; float64 score",
    "yolo_msgs/Pose2D": "Point2D position; float64 theta",
    "yolo_msgs/Point2D": "float64 x; float64 y",
    "yolo_msgs/Vector2": "float64 x; float64 y",
}

_AUTOWARE = {
    "autoware_perception_msgs/DetectedObjects": f"{_HEADER}; DetectedObject[] objects",
    "autoware_perception_msgs/DetectedObject": (
        "float32 existence_probability; ObjectClassification[] classification; "
        "DetectedObjectKinematics kinematics; Shape shape"
    ),
    "autoware_perception_msgs/ObjectClassification": "uint8 label; float32 probability",
    "autoware_perception_msgs/DetectedObjectKinematics": (
        "geometry_msgs/PoseWithCovariance pose_with_covariance; bool has_position_covariance; "
        "uint8 orientation_availability; geometry_msgs/TwistWithCovariance twist_with_covariance; "
        "bool has_twist; bool has_twist_covariance"
    ),
    "autoware_perception_msgs/Shape": (
        "uint8 type; geometry_msgs/Polygon footprint; geometry_msgs/Vector3 dimensions"
    ),
}

# Names clash between families but not within one. The likelier layout of a name comes first.
FAMILIES = (_AUDIO | _VISION | _YOLO | _AUTOWARE, _TYPED_AUDIO | _FOXY_VISION)
