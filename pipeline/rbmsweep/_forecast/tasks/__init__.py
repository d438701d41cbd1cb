"""What does a worker do for a forecast?"""
