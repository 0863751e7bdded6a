# The sources heard in one window of sound. Empty in silence.

# stamp is that of the covariance: the middle of the window.
std_msgs/Header header

# "dB SPL" if the microphones' sensitivity is known, else "dBFS".
string level_unit

SoundSource[] sources
