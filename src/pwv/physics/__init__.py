"""Constants, humidity, heights and the column integrals."""
