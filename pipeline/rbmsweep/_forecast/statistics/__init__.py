"""What do the sums of the levels say?"""
