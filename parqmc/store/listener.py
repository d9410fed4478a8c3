"""How a campaign tells its caller what it is doing. The campaign itself prints nothing."""

from parqmc.store.summary import Summary


class Listener:
    """Ignores everything; override what you want to hear. Only rank 0's listener is called."""

    def message(self, text: str) -> None:
        """Something that explains a wait or a change of course."""

    def compiling(self) -> None:
        """A kernel is missing from the cache."""
        self.message("Compiling the kernels. This happens once, and takes up to a minute.")

    def warning(self, text: str) -> None:
        """Something that may make the result wrong, or that cost work."""

    def progress(self, summary: Summary) -> None:
        """The summary so far: after each round, and several times a second."""
