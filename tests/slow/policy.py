"""What IAM would ask of a role for each recorded call, after AWS's service authorization reference.

moto does not judge resources or conditions, so this does.
"""

import ast
from fnmatch import fnmatchcase

from tests.support.aws import REGION

ACCOUNT = "123456789012"  # moto's
EC2 = f"arn:aws:ec2:{REGION}:{ACCOUNT}"


def permissions_for(call, aws):
    """(action, resource, context) for each permission that the call needs."""
    if call.service == "s3":
        return [_for_s3(call)]
    assert call.service == "ec2", call
    given, action = call.parameters, f"ec2:{call.parameters['Action']}"
    if action == "ec2:RunInstances":
        return list(_for_launch(given, aws))
    if action.startswith("ec2:Describe"):
        return [(action, "*", {})]
    names = [value for key, value in given.items() if key.startswith(("ResourceId", "InstanceId"))]
    assert names, call
    found = aws.client("ec2").describe_instances(InstanceIds=names)["Reservations"]
    return [
        (
            action,
            f"{EC2}:instance/{instance['InstanceId']}",
            {f"aws:ResourceTag/{tag['Key']}": tag["Value"] for tag in instance["Tags"]},
        )
        for group in found
        for instance in group["Instances"]
    ]


def _for_s3(call):
    bucket, _, key = call.path.strip("/").partition("/")
    if not key:
        assert call.method in ("GET", "HEAD"), call
        assert "location" not in call.parameters, call
        return "s3:ListBucket", f"arn:aws:s3:::{bucket}", {}
    deleting = "AbortMultipartUpload" if "uploadId" in call.parameters else "DeleteObject"
    action = {"GET": "GetObject", "HEAD": "GetObject", "DELETE": deleting}.get(call.method)
    return f"s3:{action or 'PutObject'}", f"arn:aws:s3:::{bucket}/{key}", {}


def _for_launch(given, aws):
    tags = {
        f"aws:RequestTag/{name}": given[key.removesuffix("Key") + "Value"]
        for key, name in given.items()
        if key.startswith("TagSpecification") and key.endswith(".Key")
    }
    yield "ec2:RunInstances", f"{EC2}:instance/*", tags
    yield "ec2:CreateTags", f"{EC2}:instance/*", {"ec2:CreateAction": "RunInstances"}
    yield "ec2:RunInstances", f"arn:aws:ec2:{REGION}::image/ami-any", {}
    used = [f"subnet/{given['SubnetId']}", f"key-pair/{given['KeyName']}", "volume/*"]
    used += [f"security-group/{given['SecurityGroupId.1']}", "network-interface/*"]
    if given.get("InstanceMarketOptions.MarketType") == "spot":
        used.append("spot-instances-request/*")
        role = f"arn:aws:iam::{ACCOUNT}:role/aws-service-role/spot.amazonaws.com/Spot"
        yield "iam:CreateServiceLinkedRole", role, {"iam:AWSServiceName": "spot.amazonaws.com"}
    yield from (("ec2:RunInstances", f"{EC2}:{resource}", {}) for resource in used)
    if parameter := given["ImageId"].partition("resolve:ssm:")[2]:
        yield "ssm:GetParameters", f"arn:aws:ssm:{REGION}::parameter{parameter}", {}
    yield "iam:PassRole", role_of(given["IamInstanceProfile.Name"], aws)["Arn"], {}


def role_of(profile, aws):
    found = aws.client("iam").get_instance_profile(InstanceProfileName=profile)
    [role] = found["InstanceProfile"]["Roles"]
    return role


def statements_of(profile, aws):
    iam, name = aws.client("iam"), role_of(profile, aws)["RoleName"]
    [policy] = iam.list_role_policies(RoleName=name)["PolicyNames"]
    document = iam.get_role_policy(RoleName=name, PolicyName=policy)["PolicyDocument"]
    # moto keeps a policy that came from CloudFormation as Python's text for it.
    return (ast.literal_eval(document) if isinstance(document, str) else document)["Statement"]


def allows(statements, action, resource, context):
    def matches(patterns, text):
        patterns = [patterns] if isinstance(patterns, str) else patterns
        return any(fnmatchcase(text, pattern) for pattern in patterns)

    def holds(condition):
        assert condition.keys() <= {"StringEquals"}
        return condition.get("StringEquals", {}).items() <= context.items()

    return any(
        statement["Effect"] == "Allow"
        and matches(statement["Action"], action)
        and matches(statement["Resource"], resource)
        and holds(statement.get("Condition", {}))
        for statement in statements
    )
