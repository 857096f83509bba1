from importlib.util import find_spec

# PyTorch is large, so the extra `dev` leaves it out.
collect_ignore = [] if find_spec("torch") else ["src/frsvt/torch.py", "tests/test_torch.py"]
