"""What a tracker keeps of each video: its slot, its detector, its recent past, and a trace once it is forgotten."""
