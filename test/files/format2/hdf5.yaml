# A scene of the second release, which every later one must open. Do not edit this folder.
audio: sound.h5  # written by Acoular's WriteH5
array: {geometry: ../format1/mics.csv}
search: {lower: [1.0, -1.0, 0.0], upper: [3.0, 1.0, 1.5], step: 0.05}
