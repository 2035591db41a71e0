"""ROS 1 and ROS 2 bags, read as the sensors of a drive.

rosbags decodes the messages. The files are walked here, from front to back, because its readers
hold the whole index in memory, need it intact, and unpack without a limit.
"""
