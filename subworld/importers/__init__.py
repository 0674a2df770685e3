"""The home of readers for other tools' models. They yield values of `model`, and know nothing of the engine."""
