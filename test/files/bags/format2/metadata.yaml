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
    message_count: 4
    path: format2.mcap
    starting_time:
      nanoseconds_since_epoch: 1750000000500000000
  message_count: 4
  relative_file_paths:
  - format2.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1750000000500000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 2
    topic_metadata:
      name: /cmfuot/onsets
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 10\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: cmfuot_ros/msg/ArrayOnsets
      type_description_hash: 
        RIHS01_fd56142f4c9cd3e125d7765e6b7ff9f8a92be595d0b40b698c3cbecb04d12e48
  - message_count: 2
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
  version: 8
