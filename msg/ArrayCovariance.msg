# The spatial covariance of a microphone array over one window of sound. It can be read alone.

# frame_id is the frame of the microphones; stamp is the middle of the window.
std_msgs/Header header

# Length of the window (s), and how many FFT frames were averaged over it.
float64 duration
uint32 snapshots

# The K microphones in use (m), and the audio channel of each, counting from 0.
# Faulty channels are left out, so K can change from one message to the next.
geometry_msgs/Point[] microphones
uint16[] channels

# The F frequencies (Hz): the informative bins of the band.
float64[] frequencies

# How many times its own power each bin stands for, so that the weighted sum over these bins is the
# power in the whole band. Empty means 1 each.
float32[] weights

# For each frequency in turn, the upper triangle of the mean of x x^H, row by row with its
# diagonal: F * K * (K + 1) / 2 values. x is a forward FFT, so a source at distance d arrives as
# exp(-2 pi j f d / c) / d. A microphone's diagonal, summed over all bins, is its mean square.
float32[] real
float32[] imag

# True: the unit is Pa^2. False: full scale is 1.
bool calibrated
