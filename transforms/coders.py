"""The coder that carries batches between workers."""

from apache_beam import coders

from .elements import PointBatch
from .encoding import decode_batch, encode_batch, weigh


class PointBatchCoder(coders.Coder):  # type: ignore[misc]
    def encode(self, value: PointBatch) -> bytes:
        return encode_batch(value)

    def decode(self, encoded: bytes) -> PointBatch:
        return decode_batch(encoded)

    def estimate_size(self, value: PointBatch) -> int:
        # Beam samples sizes between fused steps, and would otherwise encode the batch to do so.
        return weigh(value)

    def to_type_hint(self) -> type:
        return PointBatch


coders.registry.register_coder(PointBatch, PointBatchCoder)
