from .stock.process import StockPipeline as StockPipeline
