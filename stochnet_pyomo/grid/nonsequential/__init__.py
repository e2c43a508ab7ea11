"""Non-sequential reliability: a network whose periods are independent."""
