"""What every layer uses: errors, findings, checked arrays, poses and colours."""
