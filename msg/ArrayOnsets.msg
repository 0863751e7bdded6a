# What a covariance averages away: where in time and frequency a sound begins. There the direct path
# outweighs the echoes. One goes with each ArrayCovariance, and is published just before it.

# That of the covariance: the same frame_id and the same stamp.
std_msgs/Header header

# The cells are at most 768 onsets, and then so many others, at most 512, that are sampled from all
# over the window. With those, the steering follows what moves.
uint16 sampled

# The N cells: each one's time from the stamp (ms) and frequency (Hz); its power at the mean
# microphone, in the covariance's unit (0.01 dB); and how far that stands over the noise and, for an
# onset, the echoes of what came before (0.25 dB).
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
