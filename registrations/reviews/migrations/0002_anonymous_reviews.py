from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("reviews", "0001_initial")]

    operations = [
        migrations.AddField(
            model_name="review",
            name="is_anonymous",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="The provider may not learn who was asked, so it does not see this review.",
                verbose_name="anonymous",
            ),
        ),
    ]
