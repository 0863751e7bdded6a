# One sound source, in the frame of the array that holds it.

# Lasts as long as the source's track, and is not reused within a run.
uint32 id

# The class of the visible object that makes the sound; empty if there is none.
string label

# From 0 to 1: how clearly the sound stands out. A score, not a probability.
float32 confidence

# Position (m), its 3 x 3 covariance row by row (m^2), and velocity (m/s).
geometry_msgs/Point position
float64[9] covariance
geometry_msgs/Vector3 velocity

# Level at 1 m over the band, in the array's level_unit, and the strongest frequency (Hz).
float32 level_db
float32 peak_frequency

# True if a camera's detection matches the sound; detection_id is then that detection's id, which
# is empty if the detector gave none.
bool seen
string detection_id

# False: only the direction is known. The covariance is then long along it, and the position and
# level rest on a guess of the range.
bool range_observed
