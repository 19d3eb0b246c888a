"""Every algorithm that answers a question, run beside the exact answer."""
