"""Recordings through the pipeline, with no ROS: bags and scenes alike."""
