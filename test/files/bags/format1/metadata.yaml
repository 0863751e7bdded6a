rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data:
    written_by: cmfuot_ros
  duration:
    nanoseconds: 100000000
  files:
  - duration:
      nanoseconds: 100000000
    message_count: 3
    path: format1.mcap
    starting_time:
      nanoseconds_since_epoch: 1750000000250000000
  message_count: 3
  relative_file_paths:
  - format1.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1750000000250000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 1
    topic_metadata:
      name: /cmfuot/covariance
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 10\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: cmfuot_ros/msg/ArrayCovariance
      type_description_hash: 
        RIHS01_200645986676c476eebbbbb8395781cf3bc2a3b9f6751a332a9b02d3e206e43f
  - message_count: 2
    topic_metadata:
      name: /cmfuot/sources
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 10\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: cmfuot_ros/msg/SoundSourceArray
      type_description_hash: 
        RIHS01_0cc47dfe3dd347a2f7792aecb0cebf2797ecfb0c8283b4313e26d5e1255a3692
  version: 8
