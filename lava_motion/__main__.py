"""`python -m lava_motion` is the `lava-motion` command."""

from lava_motion.cli import main

if __name__ == "__main__":
    main()
