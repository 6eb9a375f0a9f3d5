from .pipeline import StockPipeline as StockPipeline
