"""What a worker tells its operators: logs, metrics, status and warnings."""
