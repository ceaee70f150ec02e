"""Everything for a trial on one machine: a broker, a worker and a simulated fleet."""
