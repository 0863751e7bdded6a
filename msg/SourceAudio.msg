# A stretch of one source's sound, with the other sources and the noise turned down.

# stamp is that of the input sample that samples[0] stands for; frame_id is the array's.
std_msgs/Header header

# Those of the SoundSource.
uint32 id
string label

# Mono, at the input's rate (Hz) and level, with full scale at 1.
uint32 sample_rate
float32[] samples

# Messages of one id follow each other without a gap, up to one that has this set. The id may
# come back later.
bool last
