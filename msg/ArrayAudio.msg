# A block from the covariance node's own sound card or file, on its way to the separator node.

# stamp is that of the first sample, before input.time_offset is added.
std_msgs/Header header

uint32 sample_rate
uint32 channels

# Interleaved, with full scale at 1.
float32[] samples
