# Sound sources as obstacles in Nav2. Merge these keys into your own Nav2 parameters.
#
# NOT SAFETY-CERTIFIED. Silent objects, and sources whose range is unobserved, are not in the
# cloud. Use it beside your range sensors, never in their place.

local_costmap:
  local_costmap:
    ros__parameters:
      # Keep your own layers, and put sound_layer before the inflation layer: that one makes the
      # costmap redraw the area of the previous update, which wipes the marks of a source that
      # has gone.
      plugins: ["voxel_layer", "sound_layer", "inflation_layer"]
      sound_layer:
        # Nav2's plain ObstacleLayer takes this cloud too, but clears a cell only when a later ray
        # crosses it, and silence has no rays. This subclass starts from a blank map each update:
        #   sudo apt install ros-$ROS_DISTRO-nonpersistent-voxel-layer
        plugin: "nav2_costmap_2d/NonPersistentVoxelLayer"
        enabled: true
        combination_method: 1  # maximum: never erase another layer's obstacle
        origin_z: 0.0
        z_resolution: 0.125
        z_voxels: 16
        mark_threshold: 0
        max_obstacle_height: 2.0
        observation_sources: sound
        sound:
          topic: /cmfuot/cloud
          data_type: PointCloud2
          sensor_frame: base_link  # else ranges count from the origin of the cloud's frame
          marking: true
          clearing: false
          # Seconds from a cloud's stamp, which is the middle of its window of sound, so keep it
          # above the age given at source_timeout below. With 0, a dead node's cloud would stay.
          observation_persistence: 1.0
          obstacle_max_range: 8.0
          min_obstacle_height: 0.0
          max_obstacle_height: 2.0  # the default, 0, drops every point above the floor

collision_monitor:
  ros__parameters:
    # The monitor remembers only the newest cloud. After Humble it also stops the robot when that
    # is older than source_timeout, which is why an empty cloud is published in silence.
    observation_sources: ["scan", "sound"]
    sound:
      type: "pointcloud"
      topic: /cmfuot/cloud
      min_height: 0.0
      max_height: 2.0
      enabled: true
      # The newest cloud is about window.duration / 2 + 1 / window.rate + 0.2 s old, however slow
      # the camera. This allows for a window of 2 s, once a second. Nav2's own 1 s does not.
      source_timeout: 3.0
