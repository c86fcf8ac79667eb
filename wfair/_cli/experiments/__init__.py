"""The experiments of ``wfair reproduce``. They reach the test only through its public names."""
