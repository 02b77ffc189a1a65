"""What all algorithms share: parameters, inputs, outputs, progress and errors."""
