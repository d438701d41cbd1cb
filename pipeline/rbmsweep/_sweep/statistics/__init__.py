"""What do the samples of a run say, alone and beside another run?"""
