# What a covariance averages away: where in time and frequency a sound begins. There the direct path
# outweighs the echoes. One goes with each ArrayCovariance, and is published just before it.

# That of the covariance: the same frame_id and the same stamp.
std_msgs/Header header

# The cells are at most 768 onsets, and then so many others, at most 512, that are sampled from all
# over the window. With those, the steering follows what moves.
uint16 sampled

# The N cells come in runs of one time: each run's time from the stamp (ms), and its count of cells.
int16[] times
uint16[] runs

# Each cell's frequency, in units of frequency_step (Hz); its power at the mean microphone, in the
# covariance's unit (0.01 dB); and how far that stands over the noise and, for an onset, the echoes
# of what came before (0.25 dB).
float32 frequency_step
uint16[] frequencies
int16[] levels
uint8[] rises

# For each cell in turn, the forward FFTs of the covariance's K microphones: N * K values. A cell's
# common phase is taken out, and its largest value is scaled to 127.
int8[] real
int8[] imag

# The covariance of the lulls between such sounds, which holds the steady ones; all zeros if there
# are no lulls. Its snapshots, F frequencies and weights are as in ArrayCovariance. F is 0 if the
# sound is steady throughout, since the covariance itself then serves.
uint32 steady_snapshots
float32[] steady_frequencies
float32[] steady_weights

# Each of its matrices is U^H U. For each frequency in turn: the upper triangle of U, row by row
# with its diagonal, F * K * (K + 1) / 2 values; and the power of a value of 127 in each row, F * K
# levels (0.01 dB).
int8[] steady_real
int8[] steady_imag
int16[] steady_levels
