"""Topics over the embeddings of the latest articles. A topic keeps its number as the news moves on.

Run it with: python examples/topics.py (it needs steadyk[sklearn])
"""

from collections import Counter

import numpy as np

from steadyk.clustering.sklearn import SteadyKMeans

random = np.random.default_rng(1)
MEANINGS = {
    subject: random.normal(size=384)
    for subject in ("football", "markets", "weather", "election", "eclipse")
}


def embed(subjects):
    """A made-up embedding for each article. Call your own model here."""
    vectors = np.array([MEANINGS[subject] for subject in subjects])
    return vectors + random.normal(size=vectors.shape)


topics = SteadyKMeans(4, metric="cosine", window=1000)

for day in range(1, 9):
    in_the_news = ["football", "markets", "weather", "election" if day <= 4 else "eclipse"]
    subjects = random.choice(in_the_news, 500)
    topics.partial_fit(embed(subjects))

    names = [
        f"{topic}: {Counter(subjects[topics.labels_ == topic]).most_common(1)[0][0]}"
        for topic in np.unique(topics.labels_)
    ]
    print(f"day {day}  {', '.join(names)}  ({len(topics.events_)} events)")
