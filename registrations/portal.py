from registrations.review_kinds import RegistrationReviews, ReleaseReviews
from registrations.reviews import kinds as review_kinds

review_kinds.register(RegistrationReviews())
review_kinds.register(ReleaseReviews())
