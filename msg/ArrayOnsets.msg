# What a covariance averages away: where in time and frequency a sound begins. There the direct path
# outweighs the echoes. One goes with each ArrayCovariance, and is published just before it.

# That of the covariance: the same frame_id and the same stamp.
std_msgs/Header header

# The N cells, at most 768: each one's time from the stamp (ms) and frequency (Hz); its power at the
# mean microphone, in the covariance's unit (0.01 dB); and how far that stands over the noise and
# the echoes of what came before (0.25 dB).
int16[] times
float32[] frequencies
int16[] levels
uint8[] rises

# For each cell in turn, the forward FFTs of the covariance's K microphones: N * K values. A cell's
# common phase is taken out, and its largest value is scaled to 127.
int8[] real
int8[] imag

# The covariance of the lulls between such sounds, which holds the steady ones; all zeros if there
# are no lulls. Empty if the sound is steady throughout, since the covariance itself then serves.
ArrayCovariance[] steady
