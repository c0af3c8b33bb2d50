"""How right the tasks are on images with known answers, beside scikit-image."""
